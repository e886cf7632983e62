package policy

allow if {
	input.action.name in {"view", "edit", "delete"}
	input.resource.properties.owner == input.subject.id
}

allow if {
	input.action.name == "view"
	input.resource.properties.department == input.subject.properties.department
}

allow if {
	input.action.name == "view"
	"manager" in input.subject.roles
}

allow if {
	input.action.name == "edit"
	"manager" in input.subject.roles
	input.resource.properties.department == input.subject.properties.department
}
