# The model of Koutsopoulos and Tassiulas: 8 requests an hour in all, each of 1 kW,
# with exponential durations and slack. Its exact mean cost under this policy is 66.882556.
version: 1
name: markov
description: The paper's model under Controlled Release at 8 kW.
seed: 1
horizon: 2000h
warmup: 50h
cost: {kind: quadratic, a: 1}
policy: {name: cr, threshold: 8kW}
homes:
  - name: home
    count: 20
    appliances:
      - name: load
        arrivals: {kind: poisson, rate: 0.4/h}
        power: 1kW
        duration: {kind: exponential, mean: 1h}
        slack: {kind: exponential, mean: 2h}
