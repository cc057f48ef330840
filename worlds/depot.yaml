# Three unlike robots share a round of checks in a depot, and keep 0.2 m from everything.
version: 1
world:
  bounds: [0, 0, 34, 20]
  obstacles:
    - box: [8, 4, 16, 5.5]
    - box: [8, 9, 16, 10.5]
    - box: [8, 14, 16, 15.5]
    - box: [20, 4, 28, 5.5]
    - box: [20, 9, 28, 10.5]
    - box: [20, 14, 28, 15.5]
vehicles:
  - {name: scout, vehicle: car, start: {at: [2, 12], radius: 0.5}}
  - {name: porter, vehicle: amr, start: {at: [2, 10], radius: 0.5}}
  - {name: mule, vehicle: tugger, start: {at: [3, 7], radius: 0.5}}
goals:
  - {at: [12, 2], radius: 0.5}
  - {at: [24, 2], radius: 0.5}
  - {at: [13, 7.2], radius: 0.5}
  - {at: [25, 7.2], radius: 0.5}
  - {at: [11, 12.2], radius: 0.5, max_speed: 0, name: scanner}
  - {at: [24, 12.2], radius: 0.5}
  - {at: [12, 18], radius: 0.5}
  - {at: [25, 18], radius: 0.5}
  - {at: [32, 10], radius: 0.5, name: gate}
  - {at: [5, 17], radius: 0.5}
return_to_start: true
clearance: 0.2
headway: 2
