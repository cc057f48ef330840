# A delivery robot on a hospital ward, with rules for driving near people.
version: 1
world:
  bounds: [0, 0, 26, 16]
  obstacles:
    - box: [5, 5.5, 17, 8.5]       # The block between the two corridors.
    - box: [0, 11.5, 3.2, 11.7]    # The wall with the rooms' doors.
    - box: [4.4, 11.5, 11.2, 11.7]
    - box: [12.4, 11.5, 20.2, 11.7]
    - box: [21.4, 11.5, 26, 11.7]
    - box: [8, 11.7, 8.2, 16]
    - box: [16, 11.7, 16.2, 16]
    - box: [5, 0, 17, 2.5]
    - {at: [21.5, 5.5], radius: 0.3}
  zones:
    - {box: [6, 2.5, 16, 5.5], direction: 0}
    - {box: [6, 8.5, 16, 11.5], direction: 180deg}
    - {name: lifts, box: [0, 5, 5, 8], max_speed: 0.3}
    - {name: waiting area, box: [19.5, 4, 23.5, 9], cost: 4}
vehicle: {preset: amr, max_lateral_accel: 0.6, max_jerk: 1.6}
start: {at: [2, 1.5], heading: 0}
goals:
  - {name: room 1, at: [5.5, 14]}
  - {name: room 2, at: [13.5, 14]}
  - {name: room 3, at: [23, 14]}
  - {name: laundry, at: [23, 1.5]}
  - {name: desk, at: [10, 4]}
return_to_start: true
objective: time
clearance: 0.05
preferred_clearance: 0.6
slow_near_obstacles: {within: 0.4, max_speed: 0.4}
