# Every figure here is made up: plausible, but not measured.
version: 1
name: solar-street
description: Three June days in 20 homes whose roofs export at noon. Made-up figures.
seed: 1
start: "2025-06-16 00:00"
timezone: Europe/Berlin
horizon: 3d
resolution: 1min
cost: {kind: quadratic, a: 0.01}    # export strains the street's cable as import does
policy: {name: cr, threshold: 0kW}  # start what is waiting whenever the street exports
base_load:
  daily: {"00:00": 4kW, "06:00": 8kW, "09:00": 6kW, "17:00": 11kW, "22:00": 6kW}
solar:                              # a clear day, hour by hour from midnight
  daily: [0, 0, 0, 0, 0, 2, 9, 22, 42, 62, 80, 93, 99, 100, 95, 84, 68, 48, 28, 12, 3, 0, 0, 0]
  weekly: {tue: 0.6}                # Tuesday is cloudy
  peak: 36kW
homes:
  - name: house
    count: 20
    appliances:
      - name: water-heater
        kind: interruptible
        arrivals: {kind: poisson, rate: 2/day, daily: {"06:00": 1, "08:30": 0}}
        power: 2kW
        energy: {kind: uniform, low: 3kWh, high: 6kWh}
        deadline: "18:00"
        min_on: 20min
        min_off: 10min
        one_at_a_time: true
      - name: washer
        arrivals: {kind: poisson, rate: 5/week, daily: {"06:30": 3, "09:00": 1, "13:00": 0}}
        power: 1kW
        duration: {kind: choice, values: [1h, 90min, 2h]}
        deadline: "17:00"
        one_at_a_time: true
        refusal: 10%
      - name: car
        kind: adjustable
        told: all                   # the deadline and the energy are known on arrival
        arrivals: {kind: poisson, rate: 3/week, daily: {"07:00": 2, "09:00": 1, "11:00": 0}}
        power: 7.2kW
        min_power: 1.4kW
        energy: {kind: lognormal, mean: 12kWh, sd: 4kWh}
        deadline: "17:30"
        one_at_a_time: true
