# Every figure here is made up: plausible, but not measured.
version: 1
name: evening-charging
description: Forty cars plug in at the evening peak, and must be full by 07:00. Made-up figures.
seed: 1
start: "2025-01-13 12:00"
timezone: Europe/Oslo
horizon: 1d
resolution: 1min
cost: {kind: quadratic, a: 0.01}    # per hour: 0.01·P², with P in kW
policy: {name: cr, threshold: 66kW, order: latest_start}
base_load:                          # all else in the 40 homes
  daily: {"00:00": 22kW, "06:00": 38kW, "09:00": 30kW, "16:00": 48kW, "17:00": 60kW, "20:00": 48kW, "22:00": 32kW}
homes:
  - name: house
    count: 40
    appliances:
      - name: car
        kind: adjustable
        told: all                   # the deadline and the energy are known on arrival
        arrivals:
          kind: poisson
          rate: 2/day               # a car that is plugged in ignores the rest, so most come once
          daily: {"15:00": 1, "16:00": 3, "17:00": 6, "19:00": 4, "21:00": 2, "23:00": 0}
        power: {kind: choice, values: [3.6kW, 7.2kW, 11kW], weights: [1, 4, 2]}
        min_power: 1.4kW
        energy: {kind: lognormal, mean: 15kWh, sd: 7kWh}
        deadline: "07:00"
        one_at_a_time: true
        refusal: 5%                 # going out again tonight
