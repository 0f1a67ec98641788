lastro_dep = internal_dep
