# Every figure here is made up: plausible, but not measured.
version: 1
name: garage
description: Twenty cars on two circuits share a connection that is cut back each evening. Made-up figures.
seed: 1
start: "2025-01-13 12:00"
timezone: Europe/Oslo
horizon: 7d
resolution: 1min
policy: llf
limit:
  daily: {"00:00": 40kW, "17:00": 15kW, "20:00": 40kW}    # the utility's call to cut back
circuits:
  - {name: upper-deck, limit: 22kW, homes: ["upper-*"]}
  - {name: lower-deck, limit: 22kW, homes: ["lower-*"]}
base_load: 3kW                      # lights and fans
homes:
  - name: upper
    count: 12
    appliances:
      - &car
        name: car
        kind: adjustable
        arrivals:
          kind: poisson
          rate: 1.5/day             # a car that is plugged in ignores the rest
          daily: {"15:00": 1, "16:00": 3, "17:00": 6, "19:00": 3, "21:00": 1, "23:00": 0}
        power: {kind: choice, values: [3.6kW, 7.2kW, 11kW], weights: [1, 4, 2]}
        min_power: 1.4kW
        energy: {kind: lognormal, mean: 20kWh, sd: 8kWh}
        deadline: "07:00"
        one_at_a_time: true
  - name: lower
    count: 8
    appliances: [*car]
