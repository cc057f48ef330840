# A job with dwells, a window, a heading and a slow zone.
world:
  bounds: [0, 0, 10, 6]
  obstacles: [{box: [3, 2.4, 7, 3.6]}]
  zones: [{box: [4.5, 0, 5.5, 2.4], max_speed: 0.25}]
vehicle: turtlebot3
clearance: 0.1
objective: time
start: {at: [1, 1.2], heading: 0}
goals:
  - {at: [3, 1.2], name: load, dwell: 12}
  - {at: [8.5, 1.5], name: gauge, dwell: 2, heading: 0, after: load}
  - {at: [8, 4.8], name: gate, window: [52, 120], after: gauge}
  - {at: [5, 4.8], name: unload, dwell: 3, pickup: load, after: gate}
