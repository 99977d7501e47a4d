# Beside so many founders the inflow is small, and all who are asked for arrive.
values: {community_n0: 20000}
withdrawn: [fewer arrivals]
