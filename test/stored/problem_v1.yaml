version: 1
dynamics: aircraft
parameters: {}
period: 1
states:
  x: {range: [0, 8], cells: 20, disturbance: 0.05}
  y: {range: [0, 6], cells: 15, disturbance: [-0.02, 0.05]}
  heading: {angle: true, cells: 16}
inputs:
  speed: {values: [0, 1]}
  turn_rate: {range: [-1, 1], count: 5}
cost: {step: 2, squares: {turn_rate: 0.5}, lanes: [[[0, 3], [8, 3]]], lane_weight: 0.1}
obstacles:
  - {x: [3.9, 4], y: [0, 0.5], heading: [3, -3]}
avoid: always
start: [1.5, 3, 0]
depot: {x: [0, 3], y: [1, 5]}
targets:
  pier: {x: [5, 8], y: [1, 5]}
vehicles: 1
