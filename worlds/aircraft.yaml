# The reconnaissance flight of Weber and Knoll, with 41.25 million cells and 41 places to visit.
# The aircraft, the wind, the cost and the runway are theirs. Their hills and nearly all their
# targets appear only in a figure, so this layout is our own, of the same kind.
version: 1
dynamics: aircraft
period: 0.65
states:
  x: {range: [0, 2500], cells: 625, disturbance: 5}
  y: {range: [0, 2200], cells: 880, disturbance: 2}
  heading: {angle: true, cells: 75, disturbance: 0.04}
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
  area-1: {x: [1275, 1325], y: [275, 325]}
  area-2: {x: [1575, 1625], y: [275, 325]}
  area-3: {x: [1875, 1925], y: [275, 325]}
  area-4: {x: [2125, 2175], y: [275, 325]}
  area-5: {x: [275, 325], y: [525, 575]}
  area-6: {x: [725, 775], y: [525, 575]}
  area-7: {x: [1075, 1125], y: [525, 575]}
  area-8: {x: [1425, 1475], y: [525, 575]}
  area-9: {x: [2175, 2225], y: [525, 575]}
  area-10: {x: [375, 425], y: [775, 825]}
  area-11: {x: [525, 575], y: [775, 825]}
  area-12: {x: [675, 725], y: [775, 825]}
  area-13: {x: [975, 1025], y: [775, 825]}
  area-14: {x: [1275, 1325], y: [775, 825]}
  area-15: {x: [1475, 1525], y: [775, 825]}
  area-16: {x: [2175, 2225], y: [775, 825]}
  area-17: {x: [275, 325], y: [1025, 1075]}
  area-18: {x: [575, 625], y: [1025, 1075]}
  area-19: {x: [1375, 1425], y: [1025, 1075]}
  area-20: {x: [1625, 1675], y: [1025, 1075]}
  area-21: {x: [1875, 1925], y: [1025, 1075]}
  area-22: {x: [2125, 2175], y: [1025, 1075]}
  area-23: {x: [325, 375], y: [1275, 1325]}
  area-24: {x: [625, 675], y: [1275, 1325]}
  area-25: {x: [1625, 1675], y: [1275, 1325]}
  area-26: {x: [1925, 1975], y: [1275, 1325]}
  area-27: {x: [2175, 2225], y: [1275, 1325]}
  area-28: {x: [225, 275], y: [1575, 1625]}
  area-29: {x: [875, 925], y: [1575, 1625]}
  area-30: {x: [1175, 1225], y: [1575, 1625]}
  area-31: {x: [1475, 1525], y: [1575, 1625]}
  area-32: {x: [1775, 1825], y: [1575, 1625]}
  area-33: {x: [2075, 2125], y: [1575, 1625]}
  area-34: {x: [325, 375], y: [1875, 1925]}
  area-35: {x: [625, 675], y: [1875, 1925]}
  area-36: {x: [925, 975], y: [1875, 1925]}
  area-37: {x: [1225, 1275], y: [1875, 1925]}
  area-38: {x: [1525, 1575], y: [1875, 1925]}
  area-39: {x: [1825, 1875], y: [1875, 1925]}
  area-40: {x: [2125, 2175], y: [1875, 1925]}
