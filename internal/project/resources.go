package project

import (
	"maps"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

// Resources are the stored business objects: their properties, by type and id.
type Resources map[string]map[string]access.Properties

func readResources(n yamlfile.Node) Resources {
	resources := Resources{}
	for key, ofType := range n.Pairs() {
		kind := access.Resource{Type: key.Name()}
		if !kind.IsObject() {
			key.Errorf("resources of the type %q come from processes and events, and cannot be stored", kind.Type)
		}
		resources[kind.Type] = map[string]access.Properties{}
		for id, value := range ofType.Pairs() {
			properties := value.Properties()
			if _, named := properties["instance"]; named {
				value.Errorf(`the property "instance" is how a request names its process instance; call this one something else`)
			}
			resources[kind.Type][id.Name()] = properties
		}
	}
	return resources
}

// lintResources refuses a history that reads a stored property. History sees a request as it was sent, so a rule would
// compare the stored amount while the set counted another, or none, and its limit would never be reached.
func (l *loader) lintResources() {
	if l.history == nil {
		return
	}
	stored := map[string]map[string]bool{} // types, by property
	for kind, ofType := range l.project.Resources {
		for _, properties := range ofType {
			for name := range properties {
				stored[name] = with(stored[name], kind, true)
			}
		}
	}
	said := map[[3]string]bool{}
	for _, read := range l.history.spec.ResourceReads() {
		at, key := l.history.rules[read.Rule], [3]string{read.Set, read.Rule, read.Property}
		if read.Set != "" {
			at = l.history.sets[read.Set]
		}
		for _, kind := range sortedKeys(stored[read.Property]) {
			if !said[key] && (read.Types == nil || slices.Contains(read.Types, kind)) {
				said[key] = true
				at.Errorf("this reads resource.%s, which resources.yaml stores for %q, but history sees only what a request sends; "+
					"take the property out of resources.yaml, and send it with each request", read.Property, kind)
			}
		}
	}
}

// Described returns the types of which some resource has properties, sorted.
func (rs Resources) Described() (types []string) {
	for kind, ofType := range rs {
		for _, properties := range ofType {
			if len(properties) > 0 {
				types = append(types, kind)
				break
			}
		}
	}
	slices.Sort(types)
	return types
}

// Complete returns the request with its resource's stored properties, which win over its own. It leaves r as it is.
func (rs Resources) Complete(r *access.Request) *access.Request {
	stored := rs[r.Resource.Type][r.Resource.ID]
	if len(stored) == 0 {
		return r
	}
	complete := *r
	complete.Resource.Properties = make(access.Properties, len(r.Resource.Properties)+len(stored))
	maps.Copy(complete.Resource.Properties, r.Resource.Properties)
	maps.Copy(complete.Resource.Properties, stored)
	return &complete
}
