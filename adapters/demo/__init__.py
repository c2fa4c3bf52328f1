"""The demo. wu-4340.csv holds Tables 1 and 2 of Wu, Ni and Liou: ten compact-tension specimens of AISI 4340."""
