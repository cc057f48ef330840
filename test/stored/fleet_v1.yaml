version: 1
world: {bounds: [0, 0, 8, 6]}
vehicles:
  - {name: scout, vehicle: car, start: {at: [1, 1.5]}}
  - {name: porter, vehicle: amr, start: {at: [1, 4.5], heading: 0.2}}
goals: [{at: [3, 1.6]}, {at: [2.5, 4.8], radius: 0.3}]
clearance: 0.01
