#!/bin/sh
# Compiles the solver's kernels while the image is built. launch.sh picks among the results.
#
# numba files its work under the processor's name and features, so work done for the builder's own
# processor would be thrown away on most others. These names each stand for a whole family.
set -eu
kernels=/opt/jointq/kernels

processors=generic
# Compiling runs the kernels, so the builder must be able to.
if ld.so --help | grep -q 'x86-64-v3 (supported'; then
    processors="$processors x86-64-v3"
fi

for processor in $processors; do
    NUMBA_CPU_NAME=$processor NUMBA_CPU_FEATURES='' NUMBA_CACHE_DIR=$kernels/$processor \
        /opt/jointq/bin/python -I -c 'import jointq_solver; jointq_solver.warm_up(everything=True)'
done
cat /proc/sys/kernel/random/uuid > $kernels/build
chmod -R a+rX $kernels
