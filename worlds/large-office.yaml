# The round of office.yaml at twice its size, for a rectangular robot.
version: 1
world:
  map: maps/large-office.yaml
  obstacles:
    - box: [29.2, 10.4, 34.4, 12.4]  # a wet floor
vehicle: amr
start: {at: [3.0, 12.2], heading: 0, radius: 0.5}
goals:
  - {at: [3.2, 2.4], radius: 0.5, name: store}
  - {at: [14.8, 2.8], radius: 0.5, name: lab}
  - {at: [25.6, 7.0], radius: 0.5, name: workshop}
  - {at: [36.6, 4.0], radius: 0.5, name: kitchen}
  - {at: [35.6, 22.6], radius: 0.5, name: lounge}
  - {at: [24.0, 22.8], radius: 0.5, name: library}
  - {at: [12.0, 22.6], radius: 0.5, name: meeting room}
  - {at: [8.0, 21.0], radius: 0.5, name: printer, heading: 0, heading_tolerance: 0.1, max_speed: 0}
return_to_start: true
