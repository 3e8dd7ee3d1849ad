# What one camera saw at one instant, with the calibration that held then.

std_msgs/Header header             # The capture time, and the camera's optical frame.
string camera
string image_topic                 # Where the image came from; empty if there is none.
sensor_msgs/CameraInfo camera_info
geometry_msgs/Pose camera_pose     # The optical frame, in the world frame.

float64 processing_time            # s from the image's arrival to this message.
float64 waiting_time               # The part of that before work on it began.

string[] keypoint_names
Detection[] detections
Gaussians[] gaussians              # Only with an appearance preset. Never recorded by mocap_ros.
uint8[] foreground                 # Only for recovery: a small PNG that is black on the background. Never recorded.
