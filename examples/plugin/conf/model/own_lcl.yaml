_target_: own_lcl.OwnLCL
