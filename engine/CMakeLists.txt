# A layer uses only those before it.
pm_add_folders(base text market fit lp policy core offline report sim replay store bus service)
