# The flight of aircraft.yaml with 12 of its targets, on a grid that takes seconds. The aircraft,
# the wind, the cost and the runway are those of Weber and Knoll; the layout is our own.
version: 1
dynamics: aircraft
period: 0.65
states:
  x: {range: [0, 2500], cells: 250, disturbance: 5}
  y: {range: [0, 2200], cells: 220, disturbance: 2}
  heading: {angle: true, cells: 60, disturbance: 0.04}
inputs:
  speed: {range: [20, 50], count: 7}
  turn_rate: {range: [-0.5, 0.5], count: 7}
cost:
  squares: {turn_rate: 1}
start: [600, 120, 0]
depot: {x: [300, 900], y: [80, 160], heading: [-0.1745, 0.1745]}  # The runway, within 10°.
obstacles:
  - {x: [320, 880], y: [100, 140], heading: [0.2094, -0.2094]}  # No crossing it beyond 12°.
  - {x: [900, 1150], y: [950, 1450]}
  - {x: [1150, 1400], y: [1200, 1450]}
  - {x: [1750, 2000], y: [450, 750]}
  - {x: [450, 700], y: [1500, 1700]}
targets:
  area-1: {x: [1575, 1625], y: [275, 325]}
  area-2: {x: [275, 325], y: [525, 575]}
  area-3: {x: [2175, 2225], y: [525, 575]}
  area-4: {x: [525, 575], y: [775, 825]}
  area-5: {x: [975, 1025], y: [775, 825]}
  area-6: {x: [575, 625], y: [1025, 1075]}
  area-7: {x: [1875, 1925], y: [1025, 1075]}
  area-8: {x: [1925, 1975], y: [1275, 1325]}
  area-9: {x: [1175, 1225], y: [1575, 1625]}
  area-10: {x: [1775, 1825], y: [1575, 1625]}
  area-11: {x: [325, 375], y: [1875, 1925]}
  area-12: {x: [1525, 1575], y: [1875, 1925]}
