# Every figure here is made up: plausible, but not measured.
version: 1
name: solar-homes
description: Ten homes in spring, each with solar, a battery and a car, and a meter of its own. Made-up figures.
seed: 1
start: "2025-04-07 00:00"
timezone: Europe/Berlin
horizon: 7d
resolution: 1min
tariff:
  currency: EUR
  price:
    daily: {"00:00": 0.26, "06:00": 0.34, "17:00": 0.42, "21:00": 0.34}
  export_price: 0.08
home_policy: self-consumption       # mpc plans the battery and the appliances together
homes:
  - name: house
    count: 10
    battery: {capacity: 8kWh, power: 4kW, efficiency: 95%, initial: 50%}
    solar:
      daily: [0, 0, 0, 0, 0, 0, 0, 0.2, 0.7, 1.4, 2.1, 2.6, 2.9, 2.9, 2.6, 2.1, 1.4, 0.7, 0.2, 0, 0, 0, 0, 0]
    base_load:
      daily: {"00:00": 0.25kW, "06:00": 0.6kW, "09:00": 0.35kW, "17:00": 0.9kW, "22:00": 0.4kW}
    appliances:
      - name: car
        kind: adjustable
        told: all                   # the deadline and the energy are known on arrival
        arrivals:
          kind: poisson
          rate: 5/week
          daily: {"11:00": 1, "16:00": 4, "20:00": 1, "23:00": 0}
        power: 7.2kW
        min_power: 1.4kW
        energy: {kind: lognormal, mean: 12kWh, sd: 4kWh}
        deadline: "07:00"
        one_at_a_time: true
      - name: washer
        arrivals:
          kind: poisson
          rate: 5/week
          daily: {"07:00": 3, "10:00": 1, "18:00": 2, "22:00": 0}
        power: 1kW
        duration: 1.5h
        slack: {kind: uniform, low: 2h, high: 10h}
        one_at_a_time: true
