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
supply: {phases: 3, voltage: 230V}
limit:                              # on each phase
  daily: {"00:00": 63A, "17:00": 25A, "20:00": 63A}    # the utility's call to cut back
circuits:
  - {name: upper-deck, limit: 40A, homes: ["upper-*"]}
  - {name: lower-deck, limit: 32A, homes: ["lower-*"]}
base_load: 3kW                      # lights and fans
homes:
  - name: upper
    count: 12
    charger: {current: 32A, phases: 1}    # the bays take the phases in turn
    appliances:
      - &car
        name: car
        kind: adjustable
        told: nothing               # a charger knows neither when the car will leave nor what it needs
        arrivals:
          kind: poisson
          rate: 1.5/day             # a car that is plugged in ignores the rest
          daily: {"15:00": 1, "16:00": 3, "17:00": 6, "19:00": 3, "21:00": 1, "23:00": 0}
        energy: {kind: lognormal, mean: 20kWh, sd: 8kWh}
        deadline: "07:00"
        one_at_a_time: true
  - name: lower
    count: 8
    charger: {current: 16A, phases: 3}
    appliances: [*car]
