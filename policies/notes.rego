# Obligations and advice. An item is an id, or {"id": …, "on": "permit" or "deny", "properties": {…}}.
package forecheck

import data.forecheck.project

given := {"obligations": obligations, "advice": advice} if {
	[obligations, advice] := [project.obligations, project.advice] with input as seen
}

# Those that go with the decision, by id, and none twice.
notes(name) := [{"id": item[0], "properties": item[2]} | some item in sort(items)] if {
	items := {[note.id, json.marshal(note.properties), note.properties] |
		some item in given[name]
		note := note_of(item)
		note.on == {true: "permit", false: "deny"}[permit]
	}
}

note_of(item) := object.union({"on": "permit", "properties": {}}, item) if {
	is_object(item)
} else := {"id": item, "on": "permit", "properties": {}}

errors contains sprintf("%s has %d items, over the limit of 100", [name, count(items)]) if {
	some name, items in given
	count(items) > 100
}

errors contains sprintf("an item of %s is malformed: %v", [name, item]) if {
	some name, items in given
	some item in items
	not well_formed(note_of(item))
}

well_formed(note) if {
	object.keys(note) == {"id", "on", "properties"}
	is_string(note.id)
	note.id != ""
	count(hex.encode(note.id)) <= 2 * 512
	note.on in {"permit", "deny"}
	is_object(note.properties)
}
