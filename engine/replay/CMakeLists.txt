# The C library's resolver has base64.
pm_layer(replay USES pm_core pm_sim pm_text pm_wire pm_client resolv)
