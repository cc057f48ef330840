# The corners of a closed outline [m].

geometry_msgs/Point[] points
