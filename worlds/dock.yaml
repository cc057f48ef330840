# A forklift parks in a slot, reverses its forks under a pallet, and docks at its charger.
version: 1
world:
  bounds: [0, 0, 18, 9]
  obstacles:
    - box: [0, 0, 4, 1.4]
    - box: [7.4, 0, 12.2, 1.4]
    - box: [11, 1.4, 12.2, 3]
    - box: [13.8, 0, 18, 3]
    - box: [6, 7, 18, 9]
    - box: [0, 7.4, 1.6, 9]
    - box: [3.4, 7.4, 6, 9]
vehicle:
  model: car
  # The origin is the middle of the rear axle. The two forks reach out behind it.
  footprint: [[1.4, 0.45], [-0.2, 0.45], [-0.2, 0.3], [-0.9, 0.3], [-0.9, 0.18], [-0.2, 0.18],
              [-0.2, -0.18], [-0.9, -0.18], [-0.9, -0.3], [-0.2, -0.3], [-0.2, -0.45], [1.4, -0.45]]
  wheelbase: 1.1
  max_speed: 1.5
  max_reverse_speed: 0.8
  max_accel: 0.8
  max_steer: 0.9
  max_steer_rate: 1.2
start: {at: [2, 4], heading: 0}
goals:
  - {name: slot, at: [5.4, 0.7], radius: 0.1, heading: 0, heading_tolerance: 0.05, max_speed: 0}
  - {name: pallet, at: [13, 1.2], radius: 0.05, heading: 90deg, heading_tolerance: 0.05, max_speed: 0, approach: -1.5}
end: {at: [2.5, 7.4], radius: 0.05, heading: 90deg, heading_tolerance: 0.05, approach: 1}
clearance: 0.05
