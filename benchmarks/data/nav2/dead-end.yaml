# A small car cannot turn in the aisle, so its plan must reverse.
world: {bounds: [0, 0, 10, 6], obstacles: [{box: [0, 3, 4.5, 6]}, {box: [5.5, 3, 10, 6]}]}
vehicle: {model: car, length: 0.46, width: 0.46, wheelbase: 0.3, max_steer: 0.45, max_steer_rate: 1.5,
          max_speed: 0.5, max_reverse_speed: 0.35, max_accel: 1.0}
clearance: 0.1
start: {at: [1, 1.5], heading: 0}
goals: [{at: [5, 5], name: aisle}, {at: [7.5, 1], name: hall}]
end: {at: [9, 2], radius: 0.25}
