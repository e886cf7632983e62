package server

func (s *server) serviceRoutes() []route { return nil }
