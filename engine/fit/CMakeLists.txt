pm_layer(fit USES pm_market)
# A square root that may set errno cannot be vectorised.
target_compile_options(pm_fit PRIVATE -fno-math-errno)
