# How near people are to the robot. NOT safety-rated: never use it as a protective device.

uint8 CANNOT_SEE=0  # Input is stale or missing, or somebody who was lost may be near. Assume that somebody is there.
uint8 NOBODY=1      # The cameras work, cover the space, and see nobody.
uint8 CLEAR=2       # Everybody is beyond their protective distance.
uint8 TOO_CLOSE=3   # Somebody is within it.

std_msgs/Header header
uint8 state
string reason        # Why, for CANNOT_SEE.
Separation[] people  # The smallest margin first.
