# One person's nearest approach to the robot.

uint32 id                      # Skeleton.id
float64 distance               # m, surface to surface. Negative where they overlap.
float64 closing_speed          # m/s. Positive while the distance shrinks.
float64 protective_distance    # m, by ISO/TS 15066's speed and separation formula.
string joint                   # The joint at the end of the nearest body part.
string robot_frame             # The frame at the start of the nearest robot capsule.
geometry_msgs/Point person_point
geometry_msgs/Point robot_point
