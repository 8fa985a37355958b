# Every figure here is made up: plausible, but not measured.
version: 1
name: heat-wave
description: Two hot days in 24 homes whose air conditioners must take turns. Made-up figures.
seed: 1
start: "2025-07-21 00:00"
timezone: Europe/Madrid
horizon: 2d
resolution: 1min
cost:                               # the transformer is rated for 60 kW
  kind: piecewise
  lines: [{slope: 0.2}, {slope: 2, intercept: -108}]
policy: balance
outdoor_temperature:                # for each two hours, from midnight
  daily: [29, 27, 26, 26, 29, 33, 37, 40, 41, 39, 35, 32]
base_load:
  daily: {"00:00": 6kW, "07:00": 9kW, "13:00": 12kW, "19:00": 15kW, "23:00": 9kW}
homes:
  - name: home
    count: 24
    appliances:
      - name: air-conditioner
        kind: thermal
        mode: cool
        power: {kind: choice, values: [2kW, 2.5kW, 3.5kW]}
        cop: {25: 4, 40: 2.7}       # by the outdoor temperature
        heat_loss: {kind: uniform, low: 220W/K, high: 320W/K}
        heat_capacity: {kind: uniform, low: 3kWh/K, high: 6kWh/K}
        setpoint: 24.5
        comfort: [22, 26]
        min_on: 6min                # these spare the compressor
        min_off: 4min
      - name: pool-pump
        kind: interruptible
        arrivals: {kind: poisson, rate: 1/day, daily: {"14:00": 1, "18:00": 0}}
        power: 1.1kW
        duration: 4h
        deadline: "10:00"
        min_on: 30min
        one_at_a_time: true
      - name: dishwasher
        arrivals: {kind: poisson, rate: 1/day, daily: {"14:30": 2, "16:30": 0.5, "21:00": 2, "23:00": 0}}
        power: 1kW
        duration: {kind: uniform, low: 1h, high: 2h}
        hidden: true                # its programme runs until the dishes are clean
        slack: 8h
        one_at_a_time: true
