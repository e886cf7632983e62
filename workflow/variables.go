package workflow

import (
	"maps"
	"slices"
	"sync/atomic"

	"github.com/forecheck/forecheck/access"
)

// manyVariables is the number from which a record's variables are not copied, but looked up where they are.
const manyVariables = 4096

func hasManyVariables(r *Record) bool { return len(r.Variables) >= manyVariables }

// Variables are those of an instance at one moment. They are safe for concurrent use.
type Variables struct {
	// values hide the layers, and each layer hides those before it. A layer is never changed.
	values access.Properties
	layers []access.Properties
	// merged has them all, once that was asked for. It is nil without layers.
	merged *atomic.Pointer[access.Properties]
}

// Get returns the value of one variable, and whether it is set.
func (v Variables) Get(name string) (value any, set bool) {
	value, set = v.values[name]
	for i := len(v.layers) - 1; i >= 0 && !set; i-- {
		value, set = v.layers[i][name]
	}
	return value, set
}

// Many reports whether one event has set thousands of them. Only then may [Variables.Map] have to copy them.
func (v Variables) Many() bool { return len(v.layers) > 0 }

// Map returns them all. The map must not be changed.
func (v Variables) Map() access.Properties {
	switch {
	case len(v.layers) == 0:
		return v.values
	case len(v.layers) == 1 && len(v.values) == 0:
		return v.layers[0]
	case v.merged.Load() == nil:
		largest := slices.MaxFunc(v.layers, func(a, b access.Properties) int { return len(a) - len(b) })
		all := make(access.Properties, len(largest)+len(v.values))
		for _, layer := range v.layers {
			maps.Copy(all, layer)
		}
		maps.Copy(all, v.values)
		v.merged.CompareAndSwap(nil, &all)
	}
	return *v.merged.Load()
}

// variables are an instance's. Their values are copied before a change only if somebody else may have the map.
type variables struct {
	Variables
	// shared is nil while the map is that of a record. Several readers may set it at once.
	shared *atomic.Bool
}

func (v *variables) share() Variables {
	if v.shared != nil && !v.shared.Load() {
		v.shared.Store(true)
	}
	return v.Variables
}

// own returns the values for a change, with room for some more if they have to be copied.
func (v *variables) own(more int) access.Properties {
	if v.shared == nil || v.shared.Load() {
		own := make(access.Properties, len(v.values)+more)
		maps.Copy(own, v.values)
		v.values, v.shared = own, new(atomic.Bool)
	}
	if v.Many() {
		v.merged = new(atomic.Pointer[access.Properties])
	}
	return v.values
}

// update merges the variables of a record. If it sets many, or all that there are, its map is taken as it is.
func (v *variables) update(r *Record) {
	isHidden := func(older access.Properties) bool {
		for name := range older {
			if _, set := r.Variables[name]; !set {
				return false
			}
		}
		return true
	}
	switch {
	case hasManyVariables(r):
		layers := slices.DeleteFunc(append(slices.Clone(v.layers), v.values), isHidden)
		*v = variables{Variables: Variables{layers: append(layers, r.Variables), merged: new(atomic.Pointer[access.Properties])}}
	case !v.Many() && isHidden(v.values):
		*v = variables{Variables: Variables{values: r.Variables}}
	default:
		maps.Copy(v.own(len(r.Variables)), r.Variables)
	}
}
