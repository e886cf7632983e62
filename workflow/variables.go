package workflow

import (
	"maps"
	"sync/atomic"

	"github.com/forecheck/forecheck/access"
)

// variables are an instance's. They are copied before a change only if somebody else may have the map.
type variables struct {
	values access.Properties
	// shared is nil while the map is that of a record. Several readers may set it at once.
	shared *atomic.Bool
}

func (v *variables) share() access.Properties {
	if v.shared != nil && !v.shared.Load() {
		v.shared.Store(true)
	}
	return v.values
}

// own makes the map one that may be changed, with room for some more variables if it has to be copied.
func (v *variables) own(more int) access.Properties {
	if v.shared == nil || v.shared.Load() {
		own := make(access.Properties, len(v.values)+more)
		maps.Copy(own, v.values)
		*v = variables{own, new(atomic.Bool)}
	}
	return v.values
}

// update merges the variables of a record. If it sets all that there are, its map is taken as it is.
func (v *variables) update(values access.Properties) {
	for name := range v.values {
		if _, set := values[name]; !set {
			maps.Copy(v.own(len(values)), values)
			return
		}
	}
	*v = variables{values: values}
}
