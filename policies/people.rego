# People: what the directory says of someone, and which roles make them a candidate or a manager.
package forecheck

subject := as_type(input.request.subject.id, input.request.subject.type)

# Someone who is named by id alone is of the type that the directory gives.
named(id) := as_type(id, object.get(input.directory, [id, "type"], "user"))

# An outsider gets no built-in grant. A barred subject gets none from the project either: it was deleted, or its type
# is not the directory's. Roles come from the directory alone, never from a request.
as_type(id, type) := {"id": id, "outsider": true, "barred": true, "roles": [], "excluded": [], "properties": {}, "effects": []} if {
	is_barred(input.directory[id], type)
} else := {
	"id": id,
	"outsider": is_outsider(id, type),
	"barred": false,
	"roles": object.get(input.directory, [id, "roles"], []),
	"excluded": object.get(input.directory, [id, "excluded"], []),
	"properties": object.get(input.directory, [id, "properties"], {}),
	"effects": object.get(input.directory, [id, "effects"], []),
}

is_barred(entry, _) if entry.deleted

is_barred(entry, type) if entry.type != type

# Only a user can do without an entry in the directory.
is_outsider(id, type) := false if {
	input.directory[id].type
} else := type != "user"

candidates := {"roles": object.get(input, ["definition", "start"], []), "users": []} if {
	kind == "definition"
} else := {
	"roles": object.get(input, ["task", "candidates", "roles"], []),
	"users": object.get(input, ["task", "candidates", "users"], []),
}

managers := object.get(input, ["definition", "manage"], [])

is_candidate(person) := false if {
	person.outsider
} else if {
	person.id in candidates.users
} else := holds_any(person, candidates.roles)

holds_any(person, roles) if {
	not person.outsider
	some role in roles
	role in person.roles
} else := false
