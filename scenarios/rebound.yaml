# Every figure here is made up: plausible, but not measured.
version: 1
name: rebound
description: Forty homes each charge a car in their own cheapest hours, by a night rate or a quote. Made-up figures.
seed: 1
start: "2025-01-13 12:00"
timezone: Europe/Oslo
horizon: 3d
resolution: 1min
cost: {kind: quadratic, a: 0.001}   # per hour: 0.001·P², with P in kW
tariff:
  currency: EUR
  price:
    daily: {"06:00": 0.30, "23:00": 0.22}
  demand_charge: {rate: 12, interval: 1h, period: month}
home_policy: cheapest
policy: quote                       # with any policy that does not quote, the homes follow the tariff
base_load:                          # all else in the 40 homes
  daily: {"00:00": 16kW, "06:00": 28kW, "09:00": 22kW, "16:00": 34kW, "22:00": 22kW}
homes:
  - name: house
    count: 40
    appliances:
      - name: car
        kind: adjustable
        told: all                   # the deadline and the energy are known on arrival
        arrivals:
          kind: poisson
          rate: 1.5/day             # a car that is plugged in ignores the rest
          daily: {"14:00": 1, "16:00": 3, "19:00": 2, "21:00": 1, "23:00": 0}
        power: {kind: choice, values: [3.6kW, 7.2kW, 11kW], weights: [1, 4, 2]}
        min_power: 1.4kW
        energy: {kind: lognormal, mean: 14kWh, sd: 6kWh}
        deadline: "07:00"
        one_at_a_time: true
