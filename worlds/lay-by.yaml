# Three robots serve two halls. The corridor between them is too narrow for two, but for a lay-by.
version: 1
world:
  bounds: [0, 0, 20, 7]
  obstacles:
    - box: [5, 0, 15, 2.7]
    - box: [5, 4.3, 8.5, 7]
    - box: [8.5, 5.8, 11.5, 7]
    - box: [11.5, 4.3, 15, 7]
vehicles:
  - {name: ada, vehicle: amr, start: {at: [1.5, 1.5], radius: 0.4}}
  - {name: bob, vehicle: amr, start: {at: [1.5, 5.5], radius: 0.4}}
  - {name: cyd, vehicle: amr, start: {at: [18.5, 3.5], heading: 3.14, radius: 0.4}}
goals:
  - {name: press, at: [17.5, 1.2], radius: 0.4, dwell: 2, vehicles: [ada]}
  - {name: lathe, at: [17.5, 5.8], radius: 0.4, dwell: 2}
  - {name: store, at: [3.5, 1], radius: 0.4, dwell: 2, vehicles: [cyd]}
  - {name: office, at: [3.5, 6], radius: 0.4, dwell: 2}
return_to_start: true
clearance: 0.15
headway: 2
