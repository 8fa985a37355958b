# Every figure here is made up: plausible, but not measured.
# On a broker, run it with --wire bundled: it sends over three million messages.
version: 1
name: city
description: A day in 100,000 homes, with about 300,000 demands. Made-up figures.
seed: 1
start: "2025-01-13 06:00"           # so that the night's catching up falls inside the day
horizon: 1d
resolution: 1min
cost: {kind: quadratic, a: 0.000001}    # per hour: the square of the load in MW
policy: {name: cr, threshold: 70MW, order: latest_start}
base_load:
  daily: {"00:00": 17MW, "06:30": 30MW, "09:00": 24MW, "16:30": 40MW, "18:00": 50MW, "21:00": 37MW, "23:00": 24MW}
homes:
  - name: house
    count: 40000
    appliances:
      - name: car
        told: all                   # the deadline and the energy are known on arrival
        arrivals:
          kind: poisson
          rate: 0.6/day
          daily: {"08:00": 0.3, "16:00": 5, "17:00": 8, "19:00": 3, "22:00": 0}
        power: {kind: choice, values: [3.6kW, 7.2kW, 11kW], weights: [1, 4, 1]}
        energy: {kind: lognormal, mean: 14kWh, sd: 6kWh}
        deadline: "06:00"
      - &water-heater
        name: water-heater
        arrivals:
          kind: poisson
          rate: 0.9/day
          daily: {"06:00": 4, "09:00": 1, "18:00": 3, "23:00": 0}
        power: 2.5kW
        duration: {kind: uniform, low: 45min, high: 90min}
        slack: {kind: uniform, low: 4h, high: 10h}
      - &washer
        name: washer
        arrivals:
          kind: poisson
          rate: 1.1/day
          daily: {"07:00": 1, "17:00": 3, "22:00": 0}
        power: 1kW
        duration: {kind: choice, values: [45min, 90min, 2h], weights: [1, 2, 1]}
        slack: {kind: uniform, low: 2h, high: 8h}
      - &oven
        name: oven
        kind: fixed
        arrivals:
          kind: poisson
          rate: 0.76/day
          daily: {"11:30": 1, "13:00": 0.2, "17:00": 6, "19:30": 0}
        power: 2.2kW
        duration: {kind: lognormal, mean: 45min, sd: 15min}
  - name: flat
    count: 60000
    appliances: [*water-heater, *washer, *oven]
