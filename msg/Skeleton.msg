# One tracked person or articulated object.

uint8 TENTATIVE=0   # Just found, and not yet confirmed. Never on /mocap/skeletons.
uint8 TRACKED=1     # Seen in this frame.
uint8 COASTING=2    # Not seen in this frame; the pose is predicted.

uint32 id           # Never given to anybody else while the tracker runs.
string body_id      # Ending of the TF frames and ROS4HRI id, such as "p0". From a bounded pool, so it is reused.
string model        # Name of the skeleton definition, such as "human".
uint8 state
float64 confidence  # 0 to 1
float64 height      # m, standing. For other objects, the size that their skeleton file defines.

builtin_interfaces/Time first_seen
builtin_interfaces/Time last_seen
string[] cameras    # The cameras that saw it in this frame.

Joint[] joints      # Parents come before their children.

string[] angle_names
float64[] angles            # rad
float64[] angle_velocities  # rad/s
