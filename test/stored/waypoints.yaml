waypoints:
  waypoint0:  # near
    pose: [3.000000, 2.200000, 0.0]
    orientation: [0.997684407, 0.0, 0.0, 0.068013417]
  waypoint1:  # goal 1
    pose: [5.250000, 1.750000, 0.0]
    orientation: [0.999207044, 0.0, 0.0, -0.039815625]
