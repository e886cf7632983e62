package policy

allow if {
	input.action.name == "read"
	"reader" in input.subject.roles
	input.resource.properties.status in {"active", "archived"}
}

allow if {
	input.action.name == "write"
	"writer" in input.subject.roles
	input.resource.properties.status == "active"
}

allow if {
	input.action.name == "write"
	input.subject.properties.role == "admin"
	input.resource.properties.status == "archived"
}

allow if {
	input.action.name == "delete"
	"writer" in input.subject.roles
	input.action.properties.soft == true
}
