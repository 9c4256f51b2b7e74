"""Nortek Aquadopp, AWAC, Continental, Vector and Vectrino."""
