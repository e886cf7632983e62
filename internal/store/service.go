package store

// A Service is a change to an outside service.
type Service struct {
	Name string `json:"name"`
}
