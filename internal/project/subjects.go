package project

import "github.com/forecheck/forecheck/internal/input/yamlfile"

// ReadSubjects reads a map from ids to subjects.
func ReadSubjects(n yamlfile.Node) map[string]Subject {
	subjects := map[string]Subject{}
	for id, value := range n.Pairs() {
		subjects[id.Name()] = ReadSubject(value)
	}
	return subjects
}

// ReadSubject reads one subject.
func ReadSubject(n yamlfile.Node) (s Subject) {
	n.Fields(yamlfile.Fields{
		"type":       yamlfile.Into(&s.Type, yamlfile.Node.Name),
		"roles":      yamlfile.Into(&s.Roles, yamlfile.Node.Names),
		"properties": yamlfile.Into(&s.Properties, yamlfile.Node.Properties),
	})
	return s
}

func (l *loader) readRoles(n yamlfile.Node) {
	l.project.Inherits = map[string][]string{}
	for role, value := range n.Pairs() {
		value.Fields(yamlfile.Fields{"inherits": func(n yamlfile.Node) {
			if roles := n.Names(); len(roles) > 0 {
				l.project.Inherits[role.Name()] = roles
			}
		}})
	}
}
