# A car inspects a works yard. It shows every kind of obstacle and of goal.
version: 1
world:
  bounds: [0, 0, 36, 22]
  obstacles:
    - box: [5, 0, 6, 8]
    - box: [5, 13, 13, 17]
    - {at: [14, 6], radius: 2}
    - {at: [19.5, 6], radius: 2}
    - polygon: [[18, 12], [27, 12], [27, 18], [24.5, 18], [24.5, 14.5], [18, 14.5]]
    - polygon: [[26, 3], [31, 2], [32, 7], [28, 8]]
    - box: [31, 12, 36, 13]
vehicle: car
start: {at: [2, 2], heading: 1.57, radius: 0.5}
goals:
  - {at: [9, 2.5], radius: 0.5, name: pump}
  - {at: [23.5, 2], radius: 0.5, name: valve}
  - {at: [34, 5], radius: 0.5, name: fence}
  - {box: [32, 18, 35, 21], name: scrap}
  - {polygon: [[19, 16], [23, 16], [22, 19]], name: court}
  - {at: [9, 19], radius: 0.3, heading: 3.14, heading_tolerance: 0.2, max_speed: 0.05, name: dock}
  - {at: [17, 1.5], radius: 0.5, name: tanks}
  - {at: [2, 15], radius: 0.5, group: charger, name: charger west}
  - {at: [34, 10.5], radius: 0.5, group: charger, name: charger east}
return_to_start: true
objective: distance
clearance: 0.15
