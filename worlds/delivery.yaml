# A delivery round of the office. The robot carries two parcels at most.
version: 1
world:
  map: maps/office.yaml
vehicle: amr
start: {at: [1.5, 6.1], heading: 0}
capacity: 2
goals:
  - {name: workshop, at: [12.8, 3.5], dwell: 10}
  - {name: lab, at: [7.4, 1.4], dwell: 5, pickup: workshop}
  - {name: library, at: [12.0, 11.4], dwell: 5, pickup: workshop, window: [0, 1:30]}
  - {name: kitchen, at: [18.3, 2.0], dwell: 10}
  - {name: meeting room, at: [6.0, 11.3], dwell: 5, pickup: kitchen, load: 2, window: [2:30, 3:00]}
  - {name: lounge, at: [17.8, 11.3], dwell: 5}
return_to_start: true
objective: time
clearance: 0.05
