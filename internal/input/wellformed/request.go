package wellformed

import "github.com/forecheck/forecheck/access"

// Request fills in what a Go caller may leave out, and refuses a request that is incomplete or too large.
func Request(r *access.Request) error {
	if r.Subject.Type == "" {
		r.Subject.Type = access.User
	}
	if named := r.Resource.Properties["instance"]; named != nil {
		instance, ok := named.(string)
		switch {
		case !ok:
			return access.Invalid.Errorf("resource.properties.instance must be a string")
		case r.Resource.Instance == "":
			r.Resource.Instance = instance
		case r.Resource.Instance != instance:
			return access.Invalid.Errorf("resource.properties.instance differs from Resource.Instance")
		}
	}
	for _, field := range [...][2]string{
		{"subject.type", r.Subject.Type}, {"subject.id", r.Subject.ID}, {"action.name", r.Action.Name},
		{"resource.type", r.Resource.Type}, {"resource.id", r.Resource.ID},
	} {
		if err := ID(field[0], field[1]); err != nil {
			return err
		}
	}
	if r.Resource.Instance != "" {
		if err := ID("resource.properties.instance", r.Resource.Instance); err != nil {
			return err
		}
	}
	if to := r.Recipient(); to != "" {
		return ID("action.properties.to", to)
	}
	return nil
}
