# A car in PyBullet tours 25 goals. Those on the mesa and the deck can be reached only over a ramp.
version: 1
world:
  bounds: [0, 0, 48, 32]
  obstacles:
    - box: [17, 0, 18, 7]
    - polygon: [[20, 12], [28, 12], [28, 19], [26.5, 19], [26.5, 13.5], [20, 13.5]]
    - {at: [7, 13], radius: 1.2}
    - {at: [21, 26], radius: 1.5}
    - {at: [33, 17], radius: 1}
    - polygon: [[39, 17], [43, 16], [44, 19], [41, 20.5]]
    - box: [28, 25, 29, 32]
terrain:
  platforms:
    - {box: [2, 22, 14, 30], height: 1.0}
    - {polygon: [[36, 2], [46, 2], [46, 11], [39, 11], [36, 8]], height: 0.8}
  ramps:
    - {foot: [11.5, 17, 0], top: [11.5, 22, 1.0], width: 3}
    - {foot: [31.5, 4.5, 0], top: [36, 4.5, 0.8], width: 3}
    - {foot: [43.5, 15, 0], top: [43.5, 11, 0.8], width: 3}
    - {foot: [11, 9.5, 0], top: [13.5, 9.5, 0.5], width: 4}
    - {foot: [16, 9.5, 0], top: [13.5, 9.5, 0.5], width: 4}
  bumps:
    - {box: [30, 20, 48, 32], height: 0.22, spacing: 2.5, seed: 1}
    - {box: [18.5, 0.5, 30.5, 11.5], height: 0.15, spacing: 2, seed: 2}
    - {at: [19.5, 19], radius: 5, height: 0.15, spacing: 2, seed: 3}
vehicle: {preset: car, model: bullet, mass: 40, friction: 1.0}
start: {at: [3, 3], heading: 0}
goals:
  - {at: [5, 27], radius: 0.6, name: mesa west}
  - {at: [42, 5], radius: 0.6, name: deck}
  - {at: [13, 3], radius: 0.6}
  - {at: [24, 5], radius: 0.6}
  - {at: [23, 17], radius: 0.6}
  - {at: [36, 27], radius: 0.6}
  - {at: [45, 24], radius: 0.6}
  - {at: [24, 29], radius: 0.6}
  - {at: [3, 18], radius: 0.6}
  - {at: [31, 12], radius: 0.6}
  - {at: [11, 27], radius: 0.6, name: mesa east}
  - {at: [39, 8], radius: 0.6}
  - {at: [8, 7], radius: 0.6}
  - {at: [28, 9], radius: 0.6}
  - {at: [17, 17], radius: 0.6}
  - {at: [33, 22], radius: 0.6}
  - {at: [45, 29], radius: 0.6}
  - {at: [17, 28], radius: 0.6}
  - {at: [3, 10], radius: 0.6}
  - {at: [37, 14], radius: 0.6}
  - {at: [21, 9], radius: 0.6}
  - {at: [25, 22], radius: 0.6}
  - {at: [41, 24], radius: 0.6}
  - {at: [28, 2], radius: 0.6}
  - {at: [13, 14], radius: 0.6}
