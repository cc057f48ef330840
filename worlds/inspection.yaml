# An inspection round of a pump hall. The robot reads gauges with a camera, and has to charge.
version: 1
world:
  bounds: [0, 0, 30, 18]
  obstacles:
    - {at: [8, 13], radius: 2.2}     # Two tanks.
    - {at: [15, 13], radius: 2.2}
    - box: [6, 4, 12, 6]             # Two pumps.
    - box: [16, 4, 22, 6]
    - box: [23, 9, 23.3, 18]         # The walls of the switch room.
    - box: [25.5, 9, 30, 9.3]
vehicle: amr
start: {at: [1.5, 1.5], heading: 0}
goals:
  - {name: tank 1, look_at: [8, 15.2], range: [0.8, 2.5], field_of_view: 60deg, dwell: 4}
  - {name: tank 2, look_at: [17.2, 13], range: [0.8, 2.5], field_of_view: 60deg, dwell: 4}
  - {name: pump 1, look_at: [9, 6], range: [0.8, 2.5], field_of_view: 60deg, dwell: 4}
  - {name: pump 2, look_at: [19, 4], range: [0.8, 2.5], field_of_view: 60deg, dwell: 4}
  - {name: valve, at: [28, 2], radius: 0.3, dwell: 10}
  - {name: meter, look_at: [30, 14], range: [1, 3], field_of_view: 60deg, dwell: 4, after: [valve]}
  - {name: window, at: [1.5, 16.5], radius: 0.4, dwell: 4, prize: 1}
  - {name: far corner, at: [28.5, 17], radius: 0.4, dwell: 1 min, prize: 2}
battery: {capacity: 100, charge: 60, reserve: 10, per_metre: 0.8, per_second: 0.1}
chargers:
  - {name: dock, at: [14, 1], radius: 0.15, heading: -90deg, heading_tolerance: 0.1, rate: 2}
max_duration: 3:30
return_to_start: true
objective: time
clearance: 0.05
