package policy

writer if {
	some role in input.subject.roles
	role in {"editor", "admin", "evil_genius"}
}

allow if input.action.name in {"can_read_user", "can_read_todos"}

allow if {
	input.action.name == "can_create_todo"
	writer
}

allow if {
	input.action.name in {"can_update_todo", "can_delete_todo"}
	writer
	input.resource.properties.ownerID == input.subject.properties.email
}

allow if {
	input.action.name == "can_update_todo"
	"evil_genius" in input.subject.roles
}

allow if {
	input.action.name == "can_delete_todo"
	"admin" in input.subject.roles
}
