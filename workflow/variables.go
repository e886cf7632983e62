package workflow

import (
	"maps"
	"sync/atomic"

	"github.com/forecheck/forecheck/access"
)

// variables are an instance's. They are copied before a change only if somebody else may have the map.
type variables struct {
	values access.Properties
	// shared is nil while the map is that of the process.started. Several readers may set it at once.
	shared *atomic.Bool
}

func (v *variables) share() access.Properties {
	if v.shared != nil && !v.shared.Load() {
		v.shared.Store(true)
	}
	return v.values
}

func (v *variables) set(name string, value any) {
	if v.shared == nil || v.shared.Load() {
		own := make(access.Properties, len(v.values)+1)
		maps.Copy(own, v.values)
		*v = variables{own, new(atomic.Bool)}
	}
	v.values[name] = value
}
