# The effects of the set's means on the coefficients.
context: null  # linear adds the LCL's A; spline also lets each effect bend.
effects: null  # The only free entries of A: '{price:[speed,wine]}' reads "price acts on speed and wine".
smoothing: null  # The penalty on a spline's bending. null chooses it on the validation split.
