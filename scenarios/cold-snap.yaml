# Every figure here is made up: plausible, but not measured.
version: 1
name: cold-snap
description: Heat pumps in 200 houses, and a call to switch them all off for two hours. Made-up figures.
seed: 1
start: "2025-01-13 00:00"
horizon: 60h
cost: {kind: quadratic, a: 0.001}   # per hour: 0.001·P², with P in kW
policy: balance                     # under default, every thermostat comes on as the call ends
outdoor_temperature: 0              # or a weather file, such as site.epw
calls:
  - {start: 41h, duration: 2h, limit: 0kW, notice: 8h}    # from 17:00 on the second day
homes:
  - name: house
    count: 200
    appliances:
      - name: heat-pump
        kind: thermal
        mode: heat
        power: 3kW
        cop: 3
        heat_loss: {kind: uniform, low: 150W/K, high: 250W/K}
        heat_capacity: {kind: uniform, low: 4kWh/K, high: 8kWh/K}
        setpoint: 20.5
        deadband: 1                 # on at 20 °C, and off at 21 °C
        comfort: [19, 23]
