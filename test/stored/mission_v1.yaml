version: 1
world:
  bounds: [0, 0, 8, 5]
  obstacles: [{box: [3, 3, 4, 5]}]
vehicle: car
start: {at: [1, 2]}
goals: [{at: [3, 2.2], radius: 0.4, name: near}, {box: [4.5, 1, 6, 3]}]
