# Fitted 2 phases to 600 rows over 227.4 s, at a load of 0.4358 on each of 6 servers. Rates are per
# second, and times in seconds.
# Warning: The model and the replay disagree at load 0.54, 0.65. At 0.54 the mean wait is 0.557
# against the replay's 0.534, and the 0.99 quantile 4.79 against 2.86.
# Warning: The trace has only 600 rows, too few to show rare bursts or long services. Waits may be
# much longer than the model says.
model:
  speed: 1  # divides every service time
  # Rates of changing phase with no arrival. Each row of c plus every d sums to zero.
  c:
    - [-6.7154,        0]
    - [      0, -1.48437]
  classes:
    - name: "reads"
      # Entry (i, j) is the rate of moving from phase i to j with a batch of this class.
      shared:
        d:
          - [  4.875,  0.254]
          - [0.08051, 0.9477]
      batch: {discrete: {sizes: [1, 2], probabilities: [0.997717, 0.002283]}}
      service:
        mixture:
          components:
            - {gamma: {mean: 0.4018, shape: 19.2}}
            - {gamma: {mean: 0.6754, shape: 73.7}}
            - {gamma: {mean: 1.014, shape: 58.8}}
            - {gamma: {mean: 1.491, shape: 93.4}}
            - {gamma: {mean: 2.499, shape: 7.13}}
          probabilities: [0.2483, 0.2506, 0.2506, 0.1503, 0.1002]
    - name: "writes"
      # Entry (i, j) is the rate of moving from phase i to j with a batch of this class.
      shared:
        d:
          - [  1.274, 0.3124]
          - [0.07836, 0.3778]
      batch: {discrete: {sizes: [1, 2], probabilities: [0.99375, 0.00625]}}
      service: {gamma: {mean: 0.9721, shape: 2.66}}
  servers: 6
