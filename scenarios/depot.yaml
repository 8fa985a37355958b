# Every figure here is made up: plausible, but not measured.
version: 1
name: depot
description: Twenty vans charge overnight, on day-ahead prices with a demand charge. Made-up figures.
seed: 1
start: "2025-02-03"
timezone: Europe/Berlin
horizon: 14d
resolution: 1min
policy: mpc                         # `peakshift compare depot` sets it beside the other policies
tariff:
  currency: EUR
  price:
    - daily: [92, 85, 79, 76, 80, 95, 128, 162, 171, 143, 118, 104, 96, 94, 103, 122, 151, 196, 214, 188, 154, 131, 116, 101]
      unit: EUR/MWh
      weekly: [1.0, 1.15, 0.8, 0.95, 1.1, 0.7, 0.55]
      known: "13:00"
    - 6ct/kWh                       # the grid's fee
  demand_charge: {rate: 12, interval: 15min, period: month}
base_load:                          # the workshop and the offices
  daily: {"06:00": 18kW, "18:00": 6kW}
  weekend: 6kW
homes:
  - name: bay
    count: 20
    appliances:
      - name: van
        kind: adjustable
        told: all                   # the depot has its vans' rosters
        arrivals:
          kind: poisson
          rate: 2/day               # a van that is plugged in ignores the rest, so most come once
          daily: {"14:00": 1, "15:00": 3, "16:00": 5, "18:00": 2, "20:00": 0}
          weekly: {sat: 0.2, sun: 0}
        power: 11kW
        min_power: 1.4kW
        energy: {kind: uniform, low: 15kWh, high: 55kWh}
        deadline: "06:00"
        one_at_a_time: true
