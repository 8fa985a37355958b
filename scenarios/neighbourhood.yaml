# Every figure here is made up: plausible, but not measured.
version: 1
name: neighbourhood
description: A week in 30 homes with cars, washers, water heaters and ovens. Made-up figures.
seed: 1
horizon: 7d                         # from Monday at 00:00
cost: {kind: quadratic, a: 0.01}    # per hour: 0.01·P², with P in kW
policy: {name: cr, threshold: 25kW}
base_load:                          # lights, fridges and screens, in all the homes together
  daily: {"00:00": 5kW, "06:30": 9kW, "09:00": 7kW, "16:30": 12kW, "18:00": 15kW, "21:00": 11kW, "23:00": 7kW}
  weekend: {"00:00": 5kW, "08:00": 10kW, "17:00": 15kW, "21:00": 12kW, "23:00": 8kW}
homes:
  - name: house
    count: 18
    appliances:
      - name: car
        kind: adjustable
        told: all                   # the deadline and the energy are known on arrival
        arrivals:
          kind: poisson
          rate: 6/week
          daily: {"08:00": 0.3, "16:00": 5, "17:00": 8, "19:00": 3, "22:00": 0}
        power: {kind: choice, values: [3.6kW, 7.2kW, 11kW], weights: [1, 4, 1]}
        min_power: 1.4kW
        energy: {kind: lognormal, mean: 16kWh, sd: 6kWh}
        deadline: "07:00"
        one_at_a_time: true
      - &water-heater
        name: water-heater
        kind: interruptible
        arrivals:
          kind: poisson
          rate: 1/day
          daily: {"06:00": 4, "09:00": 1, "18:00": 3, "23:00": 0}
        power: 3kW
        duration: {kind: uniform, low: 1h, high: 2h}
        slack: {kind: uniform, low: 4h, high: 8h}
        min_on: 15min
        min_off: 10min
      - &washer
        name: washer
        arrivals:
          kind: poisson
          rate: 4/week
          daily: {"07:00": 1, "17:00": 3, "22:00": 0}
          weekend: {"09:00": 4, "19:00": 1, "22:00": 0}
        power: 1kW
        duration: {kind: choice, values: [45min, 90min, 2h], weights: [1, 2, 1]}
        slack: {kind: uniform, low: 2h, high: 8h}
        one_at_a_time: true
        refusal: 10%                # some loads are needed now
      - &dishwasher
        name: dishwasher
        arrivals:
          kind: poisson
          rate: 6/week
          daily: {"08:00": 0.5, "18:30": 6, "22:00": 0}
        power: 800W
        duration: 90min
        deadline: "06:30"
        one_at_a_time: true
      - &oven
        name: oven
        kind: fixed                 # dinner does not wait
        arrivals:
          kind: poisson
          rate: 5/week
          daily: {"11:30": 1, "13:00": 0.2, "17:00": 6, "19:30": 0}
        power: 2.2kW
        duration: {kind: lognormal, mean: 45min, sd: 15min}
        one_at_a_time: true
  - name: flat
    count: 12
    appliances:
      - {<<: *water-heater, power: 2kW, duration: {kind: uniform, low: 45min, high: 90min}}
      - *washer
      - *dishwasher
      - *oven
