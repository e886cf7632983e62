// Package access holds the types that every part of Forecheck shares: a request, its decision, and the errors for input
// that is refused.
package access

import (
	"maps"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// The resource types that Forecheck itself defines. Any other type is a business object.
const (
	Definition = "definition"
	Process    = "process"
	Task       = "task"
)

// User is the type of a subject that names no other.
const User = "user"

// A Request asks whether a subject may do an action on a resource. Its JSON form is an AuthZEN evaluation.
type Request struct {
	Subject  Subject    `json:"subject"`
	Action   Action     `json:"action"`
	Resource Resource   `json:"resource"`
	Context  Properties `json:"context,omitempty"`
}

// A Subject is who asks. An empty Type means [User].
type Subject struct {
	Type       string     `json:"type"`
	ID         string     `json:"id"`
	Properties Properties `json:"properties,omitempty"`
}

// An Action is what the subject wants to do.
type Action struct {
	Name       string     `json:"name"`
	Properties Properties `json:"properties,omitempty"`
}

// A Resource is what the action is done to.
type Resource struct {
	Type string
	ID   string
	// Instance is the process instance, if the caller knows it. In JSON it is properties.instance.
	Instance   string
	Properties Properties
}

// IsObject reports whether r is a business object rather than a definition, process or task.
func (r *Resource) IsObject() bool {
	return r.Type != Task && r.Type != Process && r.Type != Definition
}

// AllProperties returns the properties with the instance among them, as JSON and rules show them.
func (r *Resource) AllProperties() Properties {
	if r.Instance == "" {
		return r.Properties
	}
	all := make(Properties, len(r.Properties)+1)
	maps.Copy(all, r.Properties)
	all["instance"] = r.Instance
	return all
}

type resourceJSON struct {
	Type       string     `json:"type"`
	ID         string     `json:"id"`
	Properties Properties `json:"properties,omitempty"`
}

// MarshalJSON writes the AuthZEN form.
func (r Resource) MarshalJSON() ([]byte, error) {
	return json.Marshal(resourceJSON{r.Type, r.ID, r.AllProperties()}, json.Deterministic(true))
}

// MarshalJSONTo is the streaming form of MarshalJSON.
func (r Resource) MarshalJSONTo(enc *jsontext.Encoder) error {
	return json.MarshalEncode(enc, resourceJSON{r.Type, r.ID, r.AllProperties()})
}

// UnmarshalJSON reads the AuthZEN form.
func (r *Resource) UnmarshalJSON(data []byte) error { return json.Unmarshal(data, r) }

// UnmarshalJSONFrom is the streaming form of UnmarshalJSON.
func (r *Resource) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	var wire resourceJSON
	if err := json.UnmarshalDecode(dec, &wire); err != nil {
		return err
	}
	*r = Resource{Type: wire.Type, ID: wire.ID, Properties: wire.Properties}
	if instance, ok := r.Properties["instance"].(string); ok && instance != "" {
		r.Instance = instance
		delete(r.Properties, "instance")
	}
	return nil
}

// Recipient returns whom a request to assign or delegate a task names in action.properties.to, or "".
func (r *Request) Recipient() string {
	if r.Resource.Type != Task || r.Action.Name != "assign" && r.Action.Name != "delegate" {
		return ""
	}
	to, _ := r.Action.Properties["to"].(string)
	return to
}
