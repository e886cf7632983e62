package policy

allow if {
	input.resource.type == "route"
	input.resource.properties.host == "intranet.example.com"
	input.action.name == "GET"
	"staff" in input.subject.roles
}

deny contains "only for admins" if {
	startswith(input.resource.id, "/admin/")
	not "admin" in input.subject.roles
}
