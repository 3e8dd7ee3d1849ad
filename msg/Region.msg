# A capsule that holds somebody who has no fresh skeleton: who is just seen, or has been lost.

uint32 id                          # Skeleton.id, or 0 for somebody who was never confirmed.
geometry_msgs/Point start
geometry_msgs/Point end
float64 radius                     # m. It includes how far they may have walked since last_seen.
builtin_interfaces/Time last_seen  # The frame's own stamp, for somebody who is seen now.
