"""Small item files in other programs' layouts, and what each holds.

The items are worked out from each layout's formulas. Those are the ones under which files written by mirt 1.46.1 and
TAM 4.3.25 are read; `test_mirt.py` compares with mirt's own probabilities.
"""

import math


def line(slope, *intercepts):
    return {"slopes": {"theta": slope}, "intercepts": list(intercepts)}


def bilog_line(name, a, b, c):
    fields = [value for estimate in (-a * b, a, b, 1 / a, c) for value in (estimate, 0.1)]
    return f"{name:8}MATHS   " + "".join(f"{value:10.5f}" for value in fields) + "   0.00000   1 1\n"


# The layout's name, a file, and some fields of each item by id.
FILES = [
    (
        "winsteps",
        "; ITEM  Trial\n;ENTRY MEASURE ST COUNT SCORE DISCRIM G M R NAME\n  1  -.50  1  9.0  7.0 1.4 1 R . Sum one\n"
        ";  2  .00 -3  .0  .0 1.0 1 R . Gone\n;  3  4.25  0  9.0  .0 1.0 1 R . Hard\n",
        {"Sum one": {"model": "rasch", "a": None, "b": -0.5}, "Hard": {"b": 4.25}},
    ),
    (
        "winsteps",
        "ENTRY,MEASURE,COUNT,SCORE,DISCRIM,LOWER,MODEL,NAME,tau1,tau2\n1,0.5,9,4,1.3,0.1,R,q,,\n2,1,9,12,1,0,R,r,-1,1\n",
        {"q": {"a": None, "b": 0.5, "c": None}, "r": {"model": "pcm", "b": [0, 2]}},
    ),
    (
        "bilog",
        "Title\n\n   1   2\n   2\n" + bilog_line("M1", 2, -0.5, 0.25) + bilog_line("M2", 0.5, 1, 0),
        {"M1": {"model": "3pl", "a": 2, "b": -0.5, "c": 0.25}, "M2": {"model": "2pl", "b": 1}},
    ),
    ("bilog_table", "ITEM,INTERCEPT,SLOPE,THRESHOLD,LOADING,ASYMPTOTE\nq,-1,2,0.5,0.89,0.2\n", {"q": {"c": 0.2}}),
    (
        "irtpro",
        "A b\t1\t2\t3\t1.5\t1.0\t-1.0\nC\t1\t1\t2\t0.8\t0.4\t-1.0\nGroup 1\t1\t0\t0.0\t1.0\n",
        {"A b": {"model": "graded", **line(1.5, 1, -1)}, "C": {"c": 1 / (1 + math.e), **line(0.8, 0.4)}},
    ),
    ("irtpro_table", "Label,a,c,b\nq,1.5,0.3,-0.2\n", {"q": {"model": "2pl", "b": -0.2, "c": None}}),
    ("irtpro_table", "Item,Label,a,s.e.,c,s.e.,b,g\n1,q,2,0.1,-1,0.1,0.5,0.2\n", {"q": {"b": 0.5, "c": 0.2}}),
    ("irtpro_table", "Label,a,c1,c2\nq,2,1,-1\n", {"q": {"model": "graded", **line(2, 1, -1)}}),
    (
        "tam_item",
        ",item,N,xsi.item,AXsi_.Cat1,AXsi_.Cat2,B.Cat1.Dim1,B.Cat2.Dim1\n"
        "q,q,9,0.5,0.5,NA,1.5,0\nr,r,9,0.5,-1,1,0.75,1.5\ns,s,9,0.5,-1,1,0.75,2\n",
        {"q": line(1.5, -0.5), "r": {"model": "gpcm", **line(0.75, 1, -1)}, "s": {"scoring": [0.75, 2]}},
    ),
    ("tam_item", "item,N,M,xsi.item\nq,9,0.4,0.5\n", {"q": {"model": "rasch", "b": 0.5}}),
    ("tam_item_irt", ",item,alpha,beta,tau.Cat1,tau.Cat2\n1,q,2,0.5,-1,1\n", {"q": {"a": 2, "b": [-0.5, 1.5]}}),
    ("tam_xsi", ",xsi,se.xsi\nq_Cat1,-1,0.1\nq_Cat2,0.5,0.1\nr_Cat1,2,0.1\n", {"q": {"b": [-1, 0.5]}, "r": {"b": 2}}),
    ("tam_xsi", ",xsi\nq,1\nr,2\nq_step1,-1\nq_step2,0.25\n", {"q": {"b": [0, 1.25, 1.75]}, "r": {"b": 2}}),
    ("tam_xsi", ",xsi\nq,1\nr,2\nCat1,-0.5\n", {"q": {"b": [0.5, 1.5]}, "r": {"b": [1.5, 2.5]}}),
    ("mirt", ",a1,a2,a3,c1,c2,c3\nq,-1,0.25,0.75,-0.5,1,-0.5\n", {"q": {"scoring": [1.25, 1.75], **line(1, 1.5, 0)}}),
    (
        "mirt",
        ",a1,d1,d2,ak0,ak1,ak2,d0\nq,2,1,-1,NA,NA,NA,NA\nr,2,1,-1,0,1,2,0\n",
        {"q": {"model": "graded"}, "r": {"model": "gpcm"}},
    ),
    ("mirt", ",a1,d\npar,1.5,0.5\nCI_2.5,1,0\nCI_97.5,2,1\npar,2,1\nSE,0.1,0.1\n", {"item1": {}, "item2": line(2, 1)}),
    ("mirt", ",a1,a2,c1,c2,a,b\nq,-1,1,-2,2,NA,NA\nr,NA,NA,NA,NA,2,1\n", {"q": line(1, 4), "r": {"a": 2, "b": 1}}),
    ("mirt", "id,a1,b1,b2,c\nq,1,-1,1,0\nr,2,0,1,0\n", {"q": {"model": "graded"}, "r": {"model": "graded"}}),
    ("mirt_parameters", ",par\nq.a1,2\nq.d,1\nq.logit.g,0\nq.logit.u,999\n", {"q": {"model": "3pl", "c": 0.5}}),
    ("mirt_list", ",items.a1,items.d,means,F1\nq,1,0.5,0,2.5\n", {"q": line(1, 0.5)}),
    ("mirt_parameters", ",par\nq.1.a1,2\nq.1.d,1\nGroupPars.MEAN_1,0\nGroupPars.COV_11,2.5\n", {"q.1": line(2, 1)}),
    (
        "mirt_parameters",
        "group,item,class,name,value\nall,q,sequential,a1,2\nall,q,sequential,d1,1\nall,q,sequential,d2,3\n",
        {"q": {"model": "sequential", **line(2, 1, 3)}},
    ),
    (
        "mirt_printed",
        "$items\n     a1\nq one 2\n      d\nq one 1\n\n$means\nF1 \n 0 \n\n$cov\n   F1\nF1 2.5\n",
        {"q one": line(2, 1)},
    ),
    (
        "numbered",
        "id,cats,model,par.1,par.2,par.3\nq,2,3PLM,2,1,0.25\nr,3,GRM,2,-1,1\ns,2,1PL,0.5,NA,NA\n",
        {"q": {"a": 2, "b": 1, "c": 0.25}, "r": {"model": "graded", "b": [-1, 1]}, "s": {"a": None, "b": 0.5}},
    ),
    (
        "general",
        "item,b,d1,d2,d3\nq,0.5,0,0,0\nr,0.5,1,-1,0\ns,0.5,1,0,-1\n",
        {"q": {"model": "rasch", "b": 0.5}, "r": {"b": [-0.5, 1.5]}, "s": {"b": [-0.5, 0.5, 1.5]}},
    ),
    ("general", "item,a,b1,b2\nq,1,-1,0\n", {"q": {"b": [-1, 0]}}),
    ("general", "item,a_est,SE,Diff,SE\nq,2,0.1,1,0.1\n", {"q": {"a": 2, "b": 1}}),
    ("general", "Item,a (SE),b (SE)\nq,1.50 (0.11),-0.25 (.06)\nr,1 (-),0 (0.1)\n", {"q": {"a": 1.5}, "r": {"a": 1}}),
    ("general", "item,a,b\nq,1,0\nmean,2,1\nr,3,2\nMin,1,0\nMax,3,2\n", {"q": {}, "mean": {}, "r": {}}),
    ("general", '{"columns": ["a", "b"], "index": ["q"], "data": [[2, 1]]}', {"q": {"a": 2, "b": 1}}),
]
