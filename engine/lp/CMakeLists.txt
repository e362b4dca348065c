pm_library(glpk glpk.h glpk)

pm_layer(lp USES pm_market glpk)
