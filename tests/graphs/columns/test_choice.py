"""Each table is read as text and as a data frame, which share their rules."""

import io

import pandas as pd
import pytest

from dsuprof import read_graph
from tests.graphs.writers import labelled_edges

CLUBS = "".join(f"p{i},{'chess' if i % 2 else 'go'},{{}}\n" for i in range(12))


@pytest.mark.parametrize(
    ("header", "rows", "first_edge", "remark"),
    [
        ("", "A,pp,B\nB,pp,C\nD,pp,E", ("A", "B"), "column 2 is read as a label"),
        ("", "A,pp,B\nC,pp,D", ("A", "B"), "pass --columns 1,2"),
        ("", "A,one,B\nB,two,A\nA,three,C\nC,four,B", ("A", "B"), "read as a label"),
        ("", "1,->,2\n2,->,3", (1, 2), "read as a label"),
        ("", "e,1,2,0.5\ne,2,3,1.5", (1, 2, 0.5), "read as a label"),
        ("", "town,Ash,road,town,Elm,2\ntown,Elm,road,town,Fir,3", ("Ash", "Elm", 2), "read as a label"),
        ("head,relation,tail", "a,likes,b\nc,knows,d", ("a", "b"), None),
        ("city1,land1,city2,land2", "Rome,IT,Oslo,NO\nOslo,NO,Bern,CH", ("Rome", "Oslo"), None),
        ("match_weight,dataset_l,dataset_r,id_l,id_r", "3.5,a,a,0,1\n4.5,a,a,1,2", (0, 1, 3.5), None),
        ("id_l,table_l,id_r,table_r", "0,a,1,b\n1,a,2,b", (0, 1), "the id '1' is one vertex"),
        ("_id,ltable_id,rtable_id", "0,5,6\n1,6,7", (5, 6), None),
        # Stars and bipartite graphs.
        ("", "hub,a,1\nhub,b,2\nhub,c,3", ("hub", "a", 1), None),
        ("", "0,1,2\n0,2,3\n0,3,1\n0,4,2", (0, 1, 2), None),
        ("", "hub,a,pal\nhub,b,pal\nhub,c,kin\nhub,d,kin", ("hub", "a"), "could be a label"),
        ("", CLUBS.format(*["Rome", "Oslo", "Bern"] * 4), ("p0", "go"), "could be a label"),
        ("", CLUBS.format(*(f"p{i}@example.org" for i in range(12))), ("p0", "go"), "could be a label"),
        ("", CLUBS.replace("p", "").format(*[1, 2, 3] * 4), ("0", "go", 1), "could be a label"),
        # No evidence that the first two hold one kind of thing.
        ("user,item,stars", "1,2,5\n2,3,4", (1, 2, 5), "are taken as the endpoints. If they are different"),
        ("", "ra,900,+,rb\nrb,800,-,rc", ("ra", "rb"), "share names, so they are taken"),
        ("", "1,2,0.5,7,8\n2,3,1.5,9,6", (1, 2, 0.5), "are taken as the endpoints"),
        ("payer,payee,weight", "ann,bo,1\nbo,cy,2", ("ann", "bo", 1), None),
        # Weights.
        ("from,to,created_at", "1,2,1300000000", (1, 2), None),
        ("from,to,time", "1,2,5", (1, 2), "pass --columns 1,2,3"),
        ("from,to,travel_time", "1,2,5", (1, 2, 5), "is taken as the weight"),
        ("from,to,orderId,match_score", "1,2,77,0.5", (1, 2, 0.5), None),
        ("from,to,text_score,combined_score", "1,2,0.25,0.5", (1, 2, 0.5), None),
        ("from,to,from_score,to_score,distance", "1,2,3,4,5", (1, 2, 5), None),
        ("from,to,jaccard_index", "1,2,0.5", (1, 2, 0.5), "is taken as the weight"),
        ("", "1,2,1300000000000", (1, 2, 1300000000000), "looks like times"),
    ],
)
def test_choice(read, header, rows, first_edge, remark):
    text = f"{header}\n{rows}"
    frame = pd.read_csv(io.StringIO(text), header=0 if header else None)
    for graph in (read(text), read_graph(frame)):
        notes = " ".join(graph.notes).replace('columns="', "--columns ")
        edge = labelled_edges(graph)[0]
        assert (*map(str, edge[:2]), *edge[2:]) == (*map(str, first_edge[:2]), *first_edge[2:])
        assert remark in notes if remark else "--columns" not in notes
