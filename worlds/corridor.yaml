# Three robots carry goods between a store and a ward, through a corridor with one lay-by.
# Meanwhile a porter pushes a bed across the ward.
version: 1
world:
  bounds: [-3, 0, 36, 10]
  obstacles:
    - box: [6, 0, 27, 4.45]
    - box: [6, 5.55, 15, 10]
    - box: [15, 7.2, 18, 10]    # The lay-by is below this.
    - box: [18, 5.55, 27, 10]
  moving_obstacles:
    - {name: bed, radius: 0.7, path: [[0, 28.5, 9], [24, 28.5, 9], [48, 28.5, 1]]}
vehicles:
  - {name: ada, vehicle: amr, capacity: 1, start: {at: [-1.5, 8.5]}, end: {at: [34.8, 9]}}
  - {name: bob, vehicle: amr, capacity: 1, start: {at: [-1.5, 1.5]}, end: {at: [34.8, 1]}}
  - name: cleo
    vehicle: amr
    start: {at: [34.8, 3.8], heading: 180deg}
    end: {at: [-1.8, 5]}
    battery: {capacity: 100, charge: 40, reserve: 10, per_metre: 0.5}
chargers:
  - {name: dock, at: [-1.8, 5], radius: 0.4, rate: 2}
goals:
  - {name: linen, at: [1.5, 8], dwell: 4}
  - {name: meals, at: [1.5, 2], dwell: 4}
  - {name: room 1, at: [32.8, 7], dwell: 4, pickup: linen}
  - {name: room 2, at: [32, 2.2], dwell: 4, pickup: meals}
  - {name: samples, at: [33, 5], dwell: 3, vehicles: [cleo]}
clearance: 0.1
headway: 2
