# The parcel round of Weber and Knoll, on their grid of 26.5 million cells. The truck, the cost,
# the depot and the first address are theirs. Their streets and other addresses appear only in a
# figure, so this town is our own, of the same kind. Traffic keeps to the right.
version: 1
dynamics: truck
period: 0.1
states:
  x: {range: [0, 80], cells: 150}
  y: {range: [0, 30], cells: 57}
  heading: {angle: true, cells: 62, disturbance: 0.01}
  speed: {range: [0, 18], cells: 50, disturbance: 0.1}
inputs:
  acceleration: {range: [-6, 4], count: 8}
  steering: {range: [-0.5, 0.5], count: 10}
cost:
  squares: {steering: 1}
  lanes:
    - [[2, 2], [78, 2], [78, 28], [2, 28], [2, 2]]
    - [[2, 6], [78, 6]]
    - [[2, 24], [78, 24]]
    - [[6, 2], [6, 28]]
    - [[41, 2], [41, 28]]
    - [[45, 2], [45, 28]]
    - [[74, 2], [74, 28]]
    - [[12, 28], [12, 14], [20, 14], [20, 28]]
start: [16, 14, 1.5708, 5]
depot: {x: [12, 20], y: [12, 16], heading: [-0.393, -2.749], speed: [0, 7]}  # Not facing south.
targets:
  bakery: {x: [43, 47], y: [15, 19], speed: [0, 7]}
  school: {x: [58, 62], y: [0, 4], speed: [0, 7]}
  clinic: {x: [72, 76], y: [12, 16], speed: [0, 7]}
  garage: {x: [26, 30], y: [4, 8], speed: [0, 7]}
obstacles:
  # Buildings.
  - {x: [8, 10], y: [8, 22]}
  - {x: [10, 22], y: [8, 12]}
  - {x: [22, 39], y: [8, 22]}
  - {x: [47, 72], y: [8, 22]}
  # Headings more than 67.5° off the eastbound lanes.
  - {x: [8, 39], y: [0, 4], heading: [1.178, -1.178]}
  - {x: [47, 72], y: [0, 4], heading: [1.178, -1.178]}
  - {x: [22, 39], y: [22, 26], heading: [1.178, -1.178]}
  - {x: [47, 72], y: [22, 26], heading: [1.178, -1.178]}
  # Headings more than 67.5° off the westbound lanes.
  - {x: [8, 39], y: [4, 8], heading: [-1.963, 1.963]}
  - {x: [47, 72], y: [4, 8], heading: [-1.963, 1.963]}
  - {x: [22, 39], y: [26, 30], heading: [-1.963, 1.963]}
  - {x: [47, 72], y: [26, 30], heading: [-1.963, 1.963]}
  # Headings more than 67.5° off the northbound lanes.
  - {x: [4, 8], y: [8, 22], heading: [2.749, 0.393]}
  - {x: [43, 47], y: [8, 22], heading: [2.749, 0.393]}
  - {x: [76, 80], y: [8, 22], heading: [2.749, 0.393]}
  # Headings more than 67.5° off the southbound lanes.
  - {x: [0, 4], y: [8, 22], heading: [-0.393, -2.749]}
  - {x: [39, 43], y: [8, 22], heading: [-0.393, -2.749]}
  - {x: [72, 76], y: [8, 22], heading: [-0.393, -2.749]}
