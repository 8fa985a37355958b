# Every figure here is made up: plausible, but not measured.
version: 1
name: neighbourhood
description: A week in 30 homes with cars, washers, water heaters and ovens. Made-up figures.
seed: 1
horizon: 7d
cost: {kind: quadratic, a: 0.01}    # per hour: 0.01·P², with P in kW
policy: {name: cr, threshold: 14kW}
homes:
  - name: house
    count: 18
    appliances:
      - name: car
        arrivals: {kind: poisson, rate: 4/week}
        power: {kind: choice, values: [3.6kW, 7.2kW, 11kW], weights: [1, 4, 1]}
        duration: {kind: lognormal, mean: 3h, sd: 1h}
        slack: {kind: uniform, low: 6h, high: 14h}
      - name: water-heater
        arrivals: {kind: poisson, rate: 1/day}
        power: 3kW
        duration: {kind: uniform, low: 1h, high: 2h}
        slack: {kind: uniform, low: 2h, high: 6h}
      - &washer
        name: washer
        arrivals: {kind: poisson, rate: 4/week}
        power: 1kW
        duration: {kind: choice, values: [45min, 90min, 2h], weights: [1, 2, 1]}
        slack: {kind: uniform, low: 2h, high: 8h}
      - &dishwasher
        name: dishwasher
        arrivals: {kind: poisson, rate: 5/week}
        power: 800W
        duration: 90min
        slack: {kind: uniform, low: 4h, high: 10h}
      - &oven
        name: oven
        arrivals: {kind: poisson, rate: 5/week}
        power: 2.2kW
        duration: {kind: lognormal, mean: 45min, sd: 15min}
        slack: 0                    # dinner does not wait
  - name: flat
    count: 12
    appliances:
      - name: water-heater
        arrivals: {kind: poisson, rate: 1/day}
        power: 2kW
        duration: {kind: uniform, low: 45min, high: 90min}
        slack: {kind: uniform, low: 2h, high: 6h}
      - *washer
      - *dishwasher
      - *oven
