# The model of Koutsopoulos and Tassiulas: 8 requests an hour in all, each of 1 kW,
# with exponential durations and slack. Its exact mean cost under this policy is 66.920601.
version: 1
name: markov-etp
description: The paper's model under Enhanced Threshold Postponement at 7 kW.
seed: 1
horizon: 2000h
warmup: 50h
cost: {kind: quadratic, a: 1}
policy: {name: etp, threshold: 7kW}
homes:
  - name: home
    count: 20
    appliances:
      - name: load
        arrivals: {kind: poisson, rate: 0.4/h}
        power: 1kW
        duration: {kind: exponential, mean: 1h}
        slack: {kind: exponential, mean: 2h}
