# A robot tours a made-up meadow, by latitude and longitude. See docs/outdoors.md.
version: 1
world:
  geojson: meadow.geojson
  datum: [47.2, 8.9, 0]
vehicle: amr
start: {latitude: 47.200015, longitude: 8.90003, heading: 0}
goals:
  - {latitude: 47.200045, longitude: 8.900607, name: trough}
  - {latitude: 47.200279, longitude: 8.900620, name: hive}
  - {latitude: 47.200261, longitude: 8.900172, name: mast}
  - {latitude: 47.200027, longitude: 8.900422, name: gate}
return_to_start: true
clearance: 0.3
