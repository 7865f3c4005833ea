# Sourced by the scripts that call mpirun. Other MPIs ignore these Open MPI settings.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
# More ranks than cores, in Open MPI 4 and in Open MPI 5.
export OMPI_MCA_rmaps_base_oversubscribe=1
export PRTE_MCA_rmaps_default_mapping_policy=${PRTE_MCA_rmaps_default_mapping_policy:-:oversubscribe}
# A failed run has already said why.
export OMPI_MCA_orte_execute_quiet=1
