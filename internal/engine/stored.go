package engine

import "github.com/forecheck/forecheck/access"

// ruled returns the request as the project's rules see it in an instance: with its resource's stored properties.
// Event sets must not be read with it, since a perform joins them as it was sent.
func (q *question) ruled(instance string) *access.Request {
	return q.edition.project.Resources.Complete(q.named(instance))
}
