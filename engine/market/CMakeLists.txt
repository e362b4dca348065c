pm_layer(market USES pm_text)
