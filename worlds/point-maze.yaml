# The vehicle in a maze of Reissig, Weber and Rungger (arXiv:1503.03715), under the rules by which
# SCOTS solves it: a heading that does not wrap, and obstacles tested at the sampling instants only.
version: 1
dynamics: bicycle
period: 0.3
states:
  x: {range: [-0.1, 10.1], cells: 51}
  y: {range: [-0.1, 10.1], cells: 51}
  heading: {range: [-3.5, 3.5], cells: 35}
inputs:
  speed: {range: [-0.9, 0.9], count: 7}
  steering: {range: [-0.9, 0.9], count: 7}
cost: {step: 1}
start: [0.6, 0.6, 0]
targets:
  exit: {x: [9, 9.5], y: [0, 0.5]}
avoid: at_samples
obstacles:
  - {x: [1, 1.2], y: [0, 9]}
  - {x: [2.2, 2.4], y: [0, 5]}
  - {x: [2.2, 2.4], y: [6, 10]}
  - {x: [3.4, 3.6], y: [0, 9]}
  - {x: [4.6, 4.8], y: [1, 10]}
  - {x: [5.8, 6], y: [0, 6]}
  - {x: [5.8, 6], y: [7, 10]}
  - {x: [7, 7.2], y: [1, 10]}
  - {x: [8.2, 8.4], y: [0, 8.5]}
  - {x: [8.4, 9.3], y: [8.3, 8.5]}
  - {x: [9.3, 10], y: [7.1, 7.3]}
  - {x: [8.4, 9.3], y: [5.9, 6.1]}
  - {x: [9.3, 10], y: [4.7, 4.9]}
  - {x: [8.4, 9.3], y: [3.5, 3.7]}
  - {x: [9.3, 10], y: [2.3, 2.5]}
