package evaluate

import "slices"

// ReadsVariable reports whether some rule may read a process variable.
func (r *Rules) ReadsVariable(name string) bool {
	return slices.ContainsFunc(r.reads, func(read *reads) bool { return read.touches("instance", "variables", name) })
}
